"""Files and the terminal: the only I/O in the verifier. No bound depends on anything here."""
