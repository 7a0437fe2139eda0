"""The link over XBee radios. Only `link`, `packets` and `configure` import digi-xbee."""
