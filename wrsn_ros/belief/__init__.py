"""Where each sensor really is, which way it faces and how well it harvests, from its readings."""
