# Schneider Electric (SCHN.PA), March 2011, as estimated by Abergel and Jedidi in
# "A Mathematical Approach to Order Book Modeling". Rates from level 14 on are zero.
K: 30
market_rate: 0.1237
limit_rate:
  [0.2842, 0.5255, 0.2971, 0.2307, 0.0826, 0.0682, 0.0631, 0.0481, 0.0462, 0.0321, 0.0178,
   0.0015, 0.0001]
# Per share and second. The paper's table lists these multiplied by 1000.
cancel_rate:
  [0.8636e-3, 0.4635e-3, 0.1487e-3, 0.1096e-3, 0.0402e-3, 0.0341e-3, 0.0311e-3, 0.0237e-3,
   0.0233e-3, 0.0178e-3, 0.0127e-3, 0.0012e-3, 0.0001e-3]
reservoir: 250
cancellation: proportional
market_size: {v: 4.00, s: 1.19}
limit_size: {v: 4.47, s: 0.83}
cancel_size: {v: 4.48, s: 0.82}
