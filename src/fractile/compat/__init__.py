"""Other libraries' signatures on fractile's core: `compat.numpy` and `compat.torch`."""
