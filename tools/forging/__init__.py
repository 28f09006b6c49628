"""The search for a forged certificate, which tools/forge.py runs."""
