CREATE TABLE IF NOT EXISTS "behest_commits" (
  queue VARCHAR(32) NOT NULL,
  job VARCHAR(32) NOT NULL,
  id VARCHAR(36) NOT NULL,
  kind VARCHAR(16) NOT NULL,
  due BIGINT NOT NULL,
  body TEXT NOT NULL,
  PRIMARY KEY (job, id),
  UNIQUE (queue, due, id)
);
INSERT INTO "behest_commits" (queue, job, id, kind, due, body) VALUES ('ac02ce246a363aadb4aee64a78631234', '9f25578d23c3a76c4c6280db8c6b2297', '01a29129-cbb3-779a-9ad0-2b2fa32e76fe', 'committed', 1797731775180, 'eyJqb2JJZCI6ImpvYi1vcmRlci0xIn0=');
INSERT INTO "behest_commits" (queue, job, id, kind, due, body) VALUES ('ac02ce246a363aadb4aee64a78631234', '9f25578d23c3a76c4c6280db8c6b2297', '01a29129-cbbc-749e-a3af-c84754a130b7', 'barred', 1798336565180, 'eyJqb2JJZCI6ImpvYi1vcmRlci0xIn0=');
INSERT INTO "behest_commits" (queue, job, id, kind, due, body) VALUES ('ac02ce246a363aadb4aee64a78631234', 'e03e8914a812af1a25bfed4b0add52d4', '01a29129-cbbd-75eb-a3f9-466266290471', 'enqueued', 0, 'eyJqb2JJZCI6ImpvYi1yZWNlaXB0LTEiLCJkYXRhIjp7ImZvcm1hdCI6MywiY29tbWFuZCI6IkVjaG8iLCJjbWRJZCI6IjAxYTI5MTI5LWNiYmQtNzVlYi1hM2Y5LTRhOGVjMjNlMjRmYSIsInBheWxvYWQiOiJ7XCJ2YWx1ZVwiOlwidGhhbmtzXCJ9In0sImRlbGF5IjowLCJwcmlvcml0eSI6MCwia2VlcEZpbmlzaGVkRm9yIjo2MDQ4MDAwMDB9');
