"""``simcard`` with no campaign results, to measure what they cost."""

from simcard.cli import main
from simcard.host.phone import Phone
from simcard.serve.campaign.live import Campaign

Campaign.commit = lambda self, exchanges: self.fleet.commit()
Phone.is_stale = False
main()
