"""From casts and soundings to a map: the raster, the bed, the oxygen, and area and volume with their intervals."""
