"""The benchmark's sections. Each is a function from a `Context` to a `Report`."""
