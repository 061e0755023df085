sensors:
  - {id: north, x: 0.2, y: 2.0}
  - {id: east, x: 2.0, y: -0.1}
  - {id: south, x: -0.3, y: -2.0, facing_deg: 90}
  - {id: west, x: -2.0, y: 0.4}
demand_j: 0.1
charger: {preset: tx91501-p2110, rectifier: p2110b}
receiver: {back_db: 15}
robot: {home: [0, 0], count: 2, battery_j: 70, recharge_s: 60, stop_s: 2, turn_radps: 1}
