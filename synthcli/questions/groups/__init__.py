"""Effects on several groups of units: arms, subgroups and spillovers. They share their contrasts and tables."""
