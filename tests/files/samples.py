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
<edge id="0" source="a" target="007" type="directed" weight="2" timestamp="2024-01-01" kind="raid"/>
<edge id="1" source="007" target="c"><attvalues><attvalue for="0" value="trade"/></attvalues>
<spells><spell timestamp="2024-01-02"/></spells></edge></edges></graph></gexf>""",
    "a.mpx": (
        "#TYPE\nmultiplex\n#ACTOR ATTRIBUTES\nname,STRING\n#EDGE ATTRIBUTES\n"
        "raid,weight,NUMERIC\ntime,NUMERIC\n"
        "#ACTORS\na,Ada\n#EDGES\n-- a comment\na,007,raid,2,1704067200\n007,c,trade,1704153600\n"
    ),
    "a.json": """{"users": [{"id": "a"}], "log": {"events": [
{"from": {"id": "a"}, "to": ["007"], "time": 1704067200, "type": "raid", "weight": 2},
{"from": {"id": "007"}, "to": "c", "time": 1704153600, "type": "trade", "weight": 1}]}}""",
    "mail.csv": (
        "From,To,Date\n\"Doe, Jo <Jo@x.org>\",\"['al@x.org', '12.0']\","
        '"1 Mar 2024 09:00 -0800 (PST)"\n'
        "1e+05,al@x.org;jo@x.org,2024-03-02T10:00[Europe/Rome]\n"
    ),
    "matrix.csv": ",a,b,c\na,0,1,2\nb,0,0,1\nc,3,,0\n",
    "r.txt": '"from" "to" "time"\n"1" 11 12 1\n"2" 12 13 2\n',
    "spells.gexf": """<gexf><graph><edges><edge source="a" target="b" start="1" end="4"/>
<edge source="b" target="c"><spells><spell start="2" endopen="3"/><spell start="4"/></spells></edge>
</edges></graph></gexf>""",
    "apoc.csv": (
        '"_id","_labels","name","_start","_end","_type","time","weight"\n"0",":User","ann",,,,,\n'
        ',,,"0","1","RAID","2024-01-01T01:00+01:00[Europe/Berlin]","1.5"\n'
    ),
    "apoc.json": (
        '{"type":"node","id":"0","labels":["User"],"properties":{"name":"ann"}}\n'
        '{"type":"relationship","id":"0","label":"RAID","start":{"id":"0"},"end":{"id":"1"},'
        '"properties":{"weight":1.5,"time":"2024-01-01T00:00Z"}}'
    ),
    "networkx.txt": "a b {'time': 1, 'weight': np.float64(2.5)}\nb c {'time': 2}\n",
    "out.chat": "% asym positive\n% 2 3 3\n1 2 2 1704067200\n2 3 1 1704153600\n",
    "timed.edges": "% undirected\n1 2\t1 1704067200\n2 3\t1 1704153600\n3 1\t2 1704153600\n",
    "a.mtx": "%%MatrixMarket matrix coordinate real symmetric\n% a remark\n3 3 2\n2 1 2\n3 2 1\n",
    "a.net": (
        '*Vertices 3\n1 "a" 0.1 0.2\n2 "007"\n3 c\n*Arcs :1 "raid"\n1 2 2 [1]\n'
        '*Edges :2 "trade"\n2 3 1 [2-3,5-*]\n*Arcslist :1\n3 1 2\n*Matrix :2\n0 1 0\n'
    ),
    "a.gml": (
        'graph [\n directed 1\n node [ id 0 label "a" ]\n node [ id 1 label "007" ]\n'
        ' node [ id 2 label "c" ]\n edge [ source 0 target 1 time 1704067200 type "raid" value 2 ]'
        '\n edge [ source 1 target 2 time 1704153600 type "trade" ]\n]\n'
    ),
    "a.mbox": (
        'From jo Mon Jan  1 10:00:00 2024\nFrom: Jo <Jo@x.org>\nTo: al@x.org,\n\t"Doe, Cy" '
        "<cy@x.org>\nDate: Mon, 1 Jan 2024 01:00:00 +0100\n\nFrom here on, a body\n\n"
        "From al Tue Jan  2 10:00:00 2024\nFrom: al@x.org\nTo: undisclosed-recipients:;\n"
        "Cc: jo@x.org\nDate: 2 Jan 2024 00:00:00 GMT\n\n"
    ),
    "colons.dat": 'a::"b::c"::2024013009\nb::a::2024013023\n',
    "parts.csv": "from,to,day,month,year,hour\na,b,28,11,2023,9\nb,c,2,Jan,24,23\n",
    "weights.gexf": """<gexf><graph timezone="Asia/Tokyo" end="6"><nodes><node id="a" start="2">
<attvalues><attvalue for="rank" value="1" start="2"/><attvalue for="rank" value="2" start="4"/>
</attvalues></node></nodes><edges><edge source="a" target="b"/>
<edge source="b" target="c" intervals="&lt;[1, 2]; [4, 5)&gt;" weight="9"><attvalues>
<attvalue for="weight" value="3" end="1"/><attvalue for="weight" value="7" start="2"/></attvalues>
</edge><edge source="c" target="a" timestamps="&lt;[3, 5]&gt;"/></edges></graph></gexf>""",
    "a_multiplex.edges": "1 1 2 2\n2 2 3 1\n",
    "local.txt": "Log\nfrom;to;date;weight\na;b;25.03.2024 14:30;1,5\nb;c;26 Mar 2024;1.000,5\n",
}

#: What many files in tests/cases/inputs hold: a pair each day, at 10:00 from 1 January 2024.
SIX_PAIRS = [("1", "2"), ("2", "3"), ("3", "1"), ("4", "2"), ("2", "1"), ("1", "4")]
SIX_EVENTS = sorted((*pair, 1_704_103_200 + day * 86_400) for day, pair in enumerate(SIX_PAIRS))
