"""Finding, configuring and fingerprinting plugins."""
