# A maker's own status, with the kinds of field that a recorder has to describe.
uint8 IDLE=0
uint8 DRIVING=1
std_msgs/Header header
uint8 mode 0
bool[4] bumpers
Motor[<=4] motors
float64[] cells_v
byte flags
char grade
