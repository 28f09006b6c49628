"""From heterodyne samples to a measured spec, and simulated samples to try it on."""
