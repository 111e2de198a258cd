"""What is insured and what was paid: policies, credit, claims, and given rates and losses."""
