"""Reading and writing bags.

rosbags decodes messages and writes bags. The containers are read here, because its readers trust
`metadata.yaml` and the index, and so miss or refuse messages that a bag does hold.
"""
