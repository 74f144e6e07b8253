"""46 of the 97 tasks of GIFT-Eval (Aksu et al., 2024), and the published scores on them."""
