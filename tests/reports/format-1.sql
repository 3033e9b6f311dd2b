-- A store of format 1, which every later version must open. Do not change it.
PRAGMA application_id = 1282360402;
PRAGMA user_version = 1;
CREATE TABLE reports (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    direction TEXT NOT NULL CHECK (direction IN ('received', 'sent')),
    agency TEXT NOT NULL,
    id TEXT NOT NULL,
    time REAL NOT NULL,
    url TEXT NOT NULL,
    delivery TEXT NOT NULL DEFAULT '',
    due REAL,
    attempts INTEGER NOT NULL DEFAULT 0,
    failure TEXT NOT NULL DEFAULT '',
    resolution TEXT,
    receipt TEXT,
    arrival TEXT,
    members TEXT NOT NULL,
    UNIQUE (direction, agency, id)
);
CREATE INDEX open_reports ON reports (direction, agency) WHERE resolution IS NULL;
CREATE INDEX due_reports ON reports (due) WHERE due IS NOT NULL;
CREATE TABLE unlogged (
    time REAL NOT NULL, direction TEXT NOT NULL, type TEXT NOT NULL, contents TEXT NOT NULL
);
INSERT INTO reports VALUES (
    1, 'received', 'psap.example.org', 'A-1', 1000, 'https://psap.example.org/resolutions',
    'waiting', 1600, 3, 'It did not answer.', '{"resolution": "Gis"}', NULL,
    '{"summary": "", "same": null, "reported": "", "answer": "", "explanation": ["Why."],
      "place": "", "position": [44.5, -90.0], "approximate": false, "dataset": ""}',
    '{"reportType": "GisDiscrepancyReport", "problem": "Gap"}'
);
INSERT INTO unlogged VALUES (1500, 'outgoing', 'DiscrepancyResolution', '{}');
