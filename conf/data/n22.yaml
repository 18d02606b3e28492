# The paper's large networks.
taxa: 22
positive_links: 22
negative_links: 22
