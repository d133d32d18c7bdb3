"""Many small nonlinear problems at once. In every array the groups are the last axis.

`descent`, `steps` and `trust` take each group down the way that their namesakes one folder up
would take it alone, and leave to those any group whose way is rough: change them together.
`shared` joins the groups by unknowns that they have in common.
"""
