# The paper's process, with no variant.
