"""Parts that several models share. The fast paths live here, so the models stay plain."""
