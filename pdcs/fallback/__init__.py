"""Clarabel, an interior-point solver that factorises, as a method beside PDHG."""
