"""From a spec to a verified certificate of a rate or a plan, and advice on getting more key."""
