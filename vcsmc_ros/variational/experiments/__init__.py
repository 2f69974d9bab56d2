"""The paper's two experiments, with the exact or reference answers that they are scored on."""
