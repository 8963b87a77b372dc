"""The way through a call: unwrap, check, plan, fetch, combine, rewrap. Start at `run`."""
