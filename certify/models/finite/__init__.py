"""One round of each protocol that plans cover, in doubles."""
