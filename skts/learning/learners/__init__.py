"""The members of an ensemble, and how each is learned."""
