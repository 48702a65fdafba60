# Scrapes the example shop. With `npm start` running:
#   prometheus --config.file=examples/prometheus/prometheus.yml
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: shop
    static_configs:
      - targets: ['localhost:3000']
