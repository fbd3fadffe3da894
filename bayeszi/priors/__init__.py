"""Prior distributions, the parameters they belong to, and how users write them."""
