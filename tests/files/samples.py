"""One small file of each text format. They seed the fuzzer too."""

SAMPLES = {
    "a.csv": (
        'source,target,time,layer,weight\na,007,2024-01-01T00:00:00Z,raid,2\n007,"c",2024-01-02 '
        "00:00,trade,1\n"
    ),
    "a.jsonl": (
        '{"from": "a", "to": "007", "time": 1704067200, "type": "raid", "weight": 2}\n'
        '{"weight": 1.0, "from": "007", "to": "c", "time": 1704153600, "type": "trade"}\n'
    ),
    "a.graphml": """<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="edge" attr.name="time"/>
<key id="d1" for="edge" attr.name="layer"><default>trade</default></key>
<key id="d2" for="edge" attr.name="weight"/><key id="d3" for="node" attr.name="label"/>
<graph edgedefault="directed"><node id="a"><data key="d3">Ada</data></node>
<edge source="a" target="007"><data key="d0">2024-01-01</data>
<data key="d1">raid</data><data key="d2">2</data></edge>
<edge source="007" target="c"><data key="d0">2024-01-02</data></edge></graph></graphml>""",
    "a.gexf": """<gexf version="1.3"><graph mode="dynamic"><attributes class="edge">
<attribute id="0" title="kind"/>
</attributes><nodes><node id="a" label="Ada"/></nodes><edges>
<edge id="0" source="a" target="007" type="directed" weight="2" start="2024-01-01" kind="raid"/>
<edge id="1" source="007" target="c"><attvalues><attvalue for="0" value="trade"/></attvalues>
<spells><spell start="2024-01-02"/></spells></edge></edges></graph></gexf>""",
    "a.mpx": (
        "#TYPE\nmultiplex\n#ACTOR ATTRIBUTES\nname,STRING\n#EDGE ATTRIBUTES\n"
        "raid,weight,NUMERIC\ntime,NUMERIC\n"
        "#ACTORS\na,Ada\n#EDGES\n-- a comment\na,007,raid,2,1704067200\n007,c,trade,1704153600\n"
    ),
    "out.chat": "% asym positive\n% 2 3 3\n1 2 2 1704067200\n2 3 1 1704153600\n",
    "a_multiplex.edges": "1 1 2 2\n2 2 3 1\n",
    "local.txt": "Log\nfrom;to;date;weight\na;b;25.03.2024 14:30;1,5\nb;c;26 Mar 2024;1.000,5\n",
}
