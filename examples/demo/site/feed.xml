<?xml version="1.0" encoding="utf-8"?>
<rss version="2.0">
  <channel>
    <title>The Hedgerow</title>
    <link>http://127.0.0.1:8080/</link>
    <description>The demo site's feed, open to every reader.</description>
  </channel>
</rss>
