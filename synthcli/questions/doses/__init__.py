"""How the effect depends on the dose, or on the spend."""
