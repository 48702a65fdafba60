# Exponential histograms arrive as native histograms once Prometheus asks for protobuf.
# Up to Prometheus 3.7 a flag does that, and this file needs nothing special:
#   prometheus --config.file=native-histograms.yml --enable-feature=native-histograms,exemplar-storage
# From 3.8, add `scrape_native_histograms: true` to the job instead of the first feature.
scrape_configs:
  - job_name: shop
    static_configs:
      - targets: ['localhost:3000']
