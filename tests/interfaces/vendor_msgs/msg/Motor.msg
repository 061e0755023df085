string<=16 name
float32 current_a
