"""From cleaned channels to oscillations: screen, fit, measure, cluster and classify."""
