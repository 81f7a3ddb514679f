def optimize(s): pass
