"""The Markov network: links of any strength, beside depth, covariates and hidden gradients.

With sᵢ = 1 where taxon i is present, xᵢ = sᵢ − its prevalence, and a sample's covariates c,

    P(s) ∝ exp(Σᵢ (bᵢ + βᵢ·c) xᵢ + Σᵢ<ⱼ Sᵢⱼ xᵢ xⱼ) × M(t),    t = Σᵢ λᵢ xᵢ

bᵢ is the taxon's bias, Sᵢⱼ a link's strength, and λᵢ the taxon's loading on each gradient. A sample
at the place z along the gradients has each log odds shifted by λᵢ·z. Nobody measured z, and
averaging over it leaves

    M(t) = exp(Σᵣ σᵣ² tᵣ² / 2) × Σₖ exp(aₖ + zₖ·t)

σᵣ is the spread of the samples along gradient r. The sum is there only if they also form a
mixture, as in distinct habitats; zₖ is the centre of its component k. Depth is one more gradient,
on which all taxa have the same loading.

In repeated samples, the subject's earlier visits add a term of their own to each bᵢ.

The model is fitted by its pseudo-likelihood, which needs only the odds of flipping one taxon.
"""
