"""Everything that `certify` takes from inside `proofs`.

The rest of `certify` imports only these doors, the public names of `proofs`, `proofs.errors` and `proofs.limits`.
A door loads a module when one of its names is first asked for, so a command pays only for the protocol that it uses.
The doors stand on this side so that they add nothing to the trusted code.
"""
