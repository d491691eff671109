"""The devices that run kernels, and the data on them. `Device` in launch.py is the seam."""
