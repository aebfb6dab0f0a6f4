# @package _global_
# cana sweep experiment=virne-geant --substrate geant/p_net.gml
# Without --substrate it runs on the nearest network in topohub, which is not Virne's own.
defaults:
  - override /scenario: virne
  - override /solver: search

substrate: topozoo/Geant2012
algorithms: [cana-cf, nr-sp]
rates: [1.6]
trials: 10
scenario:
  horizon: 62500  # about 1,000 requests a trial
