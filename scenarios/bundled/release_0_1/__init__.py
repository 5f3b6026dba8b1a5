"""The bundled scenarios as Peerwatt 0.1.0 had them, by which its studies are recognised. Never edit them."""
