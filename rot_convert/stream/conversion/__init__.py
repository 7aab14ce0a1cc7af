"""From a reading to a sample and its outputs, as the settings say."""
