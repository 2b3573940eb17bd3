model: timed
map: warehouse_map.yaml
robot_radius: 0.25
cell_size: 1.0
robots:
- name: amr_1
  start: [1.5, 12.5]
  capacity: 4
- name: amr_2
  start: [28.5, 12.5]
  capacity: 4
- name: amr_3
  start: [2.5, 10.5]
  capacity: 4
- name: amr_4
  start: [27.5, 10.5]
  capacity: 4
- name: amr_5
  start: [1.5, 4.5]
  capacity: 4
- name: amr_6
  start: [27.5, 4.5]
  capacity: 4
stations:
- {name: pack_1, x: 1.5, y: 7.5}
- {name: pack_2, x: 28.5, y: 7.5}
items: warehouse_items.csv
