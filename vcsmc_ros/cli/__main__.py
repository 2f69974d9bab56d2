"""`python -m vcsmc_ros.cli` is `vcsmc`."""

from vcsmc_ros.cli.main import main

raise SystemExit(main())
