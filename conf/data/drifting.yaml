# A few long series of taxa that each drift on their own. Whatever is found in them is false.
source: drifting
taxa: 20
subjects: 4
days: 80
attendance: 1
depth: 20000
