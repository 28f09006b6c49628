"""Finding dual witnesses, in doubles. Nothing here is trusted, and nothing here knows a protocol.

    problem ──formulation──▶ program ──path (newton)──▶ iterate ──witness──▶ dual point

Entropies are in nats inside a program, and in bits in a problem and a witness.
"""
