# How the latest fit stands. Only IMPROVED and UNCHANGED write the output.

uint8 IDLE=0
uint8 RUNNING=1
uint8 IMPROVED=2     # The new model beat the starting one on held-out data.
uint8 UNCHANGED=3    # It did not, so the output holds the starting model.
uint8 FAILED=4
uint8 CANCELLED=5

uint8 state
float32 progress     # From 0 to 1.
string message       # The stage while running; afterwards the verdict or the cause of failure.
string output        # The model file.
bool applied         # The running filter has taken up the model.
