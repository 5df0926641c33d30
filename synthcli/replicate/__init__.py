"""The papers' generators, experiments and published figures."""
