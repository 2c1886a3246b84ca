FROM fermloop-controller
COPY my_law.py .
ENV FERMLOOP_LAW=my_law:RelativePi
