# @package _global_
description: Whom does STM visit, and when? The paper's figures 5 and 6.
grid:
  instance: [sachsen_anhalt, uk]
figures: [suppliers]
