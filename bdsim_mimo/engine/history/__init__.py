"""The past of the signals that blocks delay or watch, made from the solver's accepted steps."""
