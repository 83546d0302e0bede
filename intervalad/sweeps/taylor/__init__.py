"""Taylor models: polynomials in the variables with proven remainders, swept over packs of boxes.

They carry the dependence on the variables through a recurrence or a differential equation, where
plain intervals wrap (Makino and Berz, "Taylor models and other validated functional inclusion
methods").
"""
