"""The specification: each stage of the C engine, under the same name, as plain integer numpy."""
