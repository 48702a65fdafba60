# Stores both forms of each histogram of an application with `nativeHistograms: true`.
# Prometheus refuses a field that it does not know. Before 3.8, delete the lines that are too new, and run:
#   prometheus --config.file=native-histograms.yml --enable-feature=native-histograms
# Without the second field it stores only the native form: no _bucket, _sum or _count.
rule_files:
  - rules.yml
scrape_configs:
  - job_name: shop
    scrape_native_histograms: true # From 3.8
    always_scrape_classic_histograms: true # From 3.0
    static_configs:
      - targets: ['localhost:3000']
