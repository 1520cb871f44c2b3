"""Codes, their construction, encoders, decoders and link simulation."""

from esrl.model.support.caches import redirect_libraries

redirect_libraries()
