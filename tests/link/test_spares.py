import pytest
from scipy.stats import binom

from meterd.link.spares import shares_to_send


@pytest.mark.parametrize("needed", [1, 2, 3, 12, 20, 128])
def test_the_fewest_shares_are_sent_with_which_over_99_in_100_receivers_have_enough(needed):
    sent = shares_to_send(needed, 0.1)
    assert binom.cdf(needed - 1, sent, 0.9) <= 0.009 < binom.cdf(needed - 1, sent - 1, 0.9)
    assert shares_to_send(needed, 0.0) == needed
