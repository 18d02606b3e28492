"""Directed effects: how each taxon changes the growth of each other, from one visit to the next.

With y a taxon's log amount, the change of taxon i in one step of subject s is

    Δyᵢ = h · (rᵢₛ + own termsᵢ + Σⱼ g(yⱼ) Aⱼᵢ + Λᵢ f) + c + eᵢ

h grows with the length of the step, and levels off. rᵢₛ is the subject's own growth rate. A holds
the effects, most of which are 0, and g is the source's amount or its logarithm. f are hidden
drivers with the loadings Λ, and c is an error of scale that all the taxa share. In a 0/1 series,
y is the presence itself, and there is no c.

``series`` and ``steps`` arrange the data. ``fit`` takes turns between each taxon's ``regression``
and the ``drivers``. ``effects`` tests the result, and ``calibration`` checks those tests.
"""

EFFECTS_REVISION = 1
