"""From a plant file to index tables that link compiled kernels, and the results of running them."""
