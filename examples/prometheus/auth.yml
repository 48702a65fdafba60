# For an endpoint that checks a bearer token, in `authorize` or in Express middleware.
# Put the token in a file named `token` beside this one.
scrape_configs:
  - job_name: shop
    authorization:
      type: Bearer
      credentials_file: token
    static_configs:
      - targets: ['localhost:9464']
