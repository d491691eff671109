"""Problems in HDF5."""
