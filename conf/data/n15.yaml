# The paper's small networks: 15 taxa, 10 positive and 10 negative links, over 200 attractors.
taxa: 15
