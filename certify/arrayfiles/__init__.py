"""NumPy, MATLAB and HDF5 files. Nothing is unpickled, and nothing outside the file is read."""
