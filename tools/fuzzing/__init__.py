"""Input that tries to crash, mislead or exhaust a reader. tools/fuzz.py runs the fuzzer."""
