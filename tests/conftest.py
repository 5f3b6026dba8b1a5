from peerwatt.network import compiled

compiled.CHECKS_TYPES = True
