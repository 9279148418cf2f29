"""The paper's claims. Each module has the models that test some, and measures them from runs."""
