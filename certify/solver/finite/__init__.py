"""Finding a plan for finite blocks: the scores, β, the test fraction and a witness for the single-round inequality.

This is the barrier method of `certify.solver` with another objective. In nats, it minimises over one round's state ρ

    Σ_c q_c ln(q_c/p_c(ρ))/β + Σ_a (Tr ρP_a − Φ_a(ρ))/β,

where class c has the expected frequency q_c and the probability p_c(ρ). The weights w_c = 2^(β f_c) are the dual point.
"""
