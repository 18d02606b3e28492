"""The model of abundance: a Gaussian graphical model of normal scores, beside latent factors.

With u a sample's normal scores, less the effects of its covariates,

    u = a t + Λ f + e,    f ~ N(0, I),    e ~ N(0, Θ⁻¹)

t is whatever error is left in the sample's scale, which is the common denominator of its values.
It has a flat prior, and aᵢ is how far it moves taxon i's score. f is the sample's place along the
hidden gradients, and Λ holds the taxa's loadings. Θ is sparse: two taxa are linked where it is not
0, and their partial correlation is −Θᵢⱼ / √(Θᵢᵢ Θⱼⱼ).

The model is fitted by expectation maximisation, with one regression for each row of Θ.
"""
