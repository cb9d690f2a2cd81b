"""One loop for every optimizer, over seeds and devices."""
