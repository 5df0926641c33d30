"""Turns rows into a panel. It filters and combines them, lays them on a grid, assigns roles, and deals with holes."""
