"""One model for each kind of measurement. `docs/contributing.md` shows how to add one."""
