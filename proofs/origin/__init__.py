"""Who signed a certificate. No bound depends on anything here: a signature shows origin, not truth."""
